# The Chinese Treebank's tags, as in the paper.
anchors: [P, DEG]
keep_word: [P]
