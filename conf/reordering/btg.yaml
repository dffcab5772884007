defaults:
  - /optimizer@btg.optimizer: adagrad
  - _self_

btg:
  max_span: null          # source words that glue on X may cover; 0 for any number.
                          # null is 20, or 60 beside neural_order or dependency's subtrees
  boundaries: null        # ours: judge every rule by the words around its boundaries.
                          # null is true, or false beside neural_order
  source_words: true      # the classifier reads the source boundary words and their tags
  target_words: true      # and the target boundary words and their classes
  target_classes: 50
  scores: log_probability # probability or log_probability
  examples: all           # corners keeps one straight and one inverted pair at each meeting point
  epochs: 3
  min_count: 2            # of a feature that gets a weight
