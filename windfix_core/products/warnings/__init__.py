"""The wind warnings in force. The delivered update, the board, `status` and the webhook all read them here.

`evidence` holds the rule, `in_force` applies it to a store, `spells` joins warned times into warnings that
people read, and `news` finds what they have not been told yet.
"""
