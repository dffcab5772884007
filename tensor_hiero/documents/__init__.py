"""Files that hold text among other things: segments out, and translations back in.

Nothing here knows a model. A format's parser only says where the text is, and translations are
spliced into the original, so that all else stays byte for byte.
"""
