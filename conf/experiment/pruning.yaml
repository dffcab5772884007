title: Pruning the grammar
systems:
  hiero: {settings: []}
  unpruned:
    settings:
      - grammar.prune.table_limit=0
      - grammar.prune.seen_once_limit=0
      - grammar.prune.seen_once_symbols=0
      - grammar.max_loose_words=0
  min_count_2: {settings: [grammar.prune.min_count=2]}
  table_limit_20: {settings: [grammar.prune.table_limit=20]}
  significance: {settings: [grammar.prune.significance=0.01]}
