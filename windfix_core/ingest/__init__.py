"""From users' files to the store.

`downloads` fetches files, `readers` make tidy rows of one file, and `intake` stores what is new.
"""
