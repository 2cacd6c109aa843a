"""The stages from received values to scores, and the rules on when each is computed."""
