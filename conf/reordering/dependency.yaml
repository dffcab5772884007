dependency:
  pairs: all              # hd (head and dependent), dd (two dependents of one head) or all
  word_forms: true        # classify by the words as well as the relations
  collapse: false         # fold adpositions into their nouns' relations
  scores: log_probability # probability or log_probability
  subtrees: true          # ours: order whole subtrees too, with inverted glue on up to 60 words
  cross_validate: false   # report 10-fold accuracy in the summary
  optional: false         # leave the model out if the corpus has no parses
