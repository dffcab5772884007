# Chinese as jieba tags it: prepositions, 的, and localisers.
anchors: [p, uj, f]
keep_word: [p, f]
