"""The stages from files to scores, and the rules on when each is computed."""
