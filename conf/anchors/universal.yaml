# Universal tags. In CoNLL-U that has both kinds, data.tag_column=upos picks them.
anchors: [ADP, SCONJ, PART, AUX]
keep_word: [ADP, SCONJ, PART, AUX]
