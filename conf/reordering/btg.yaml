defaults:
  - /optimizer@btg.optimizer: adagrad
  - _self_

btg:
  # The most source words that glue on X may cover; 0 for any number. Wide glue does harm unless
  # another model says which clauses should move.
  max_span: ${if_set:[reordering.neural_order,reordering.dependency.subtrees],60,20}
  # Ours: judge every rule by the words around its boundaries, unless neural_order does that.
  boundaries: ${if_set:[reordering.neural_order],false,true}
  source_words: true      # the classifier reads the source boundary words and their tags
  target_words: true      # and the target boundary words and their classes
  target_classes: 50
  scores: log_probability # probability or log_probability
  examples: all           # corners keeps one straight and one inverted pair at each meeting point
  epochs: 3
  min_count: 2            # of a feature that gets a weight
