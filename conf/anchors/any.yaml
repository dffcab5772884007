# All the other files at once, with the Penn Treebank's prepositions. Their tags do not collide.
anchors: [DEG, uj]        # a pattern needs one of these tags or of the next; * matches anything
keep_word: [P, p, f, ADP, SCONJ, PART, AUX, "助詞*", "助動詞*", IN, TO, POS]
