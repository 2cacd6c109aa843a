"""The wind warnings in force. The delivered update, the board, `status` and the webhook all read them here.

`evidence` holds the rule, `in_force` applies it to a store, `spells` joins warned times into warnings that
people read, `whole_period` gives each its peak and probability, and `news` finds what people have not been
told yet.
"""
