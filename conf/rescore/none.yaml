# The search's best translation is the one given.
