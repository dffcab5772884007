title: Pruning the grammar
systems:
  hiero: {settings: []}
  min_count_2: {settings: [grammar.prune.min_count=2]}
  table_limit_20: {settings: [grammar.prune.table_limit=20]}
  significance: {settings: [grammar.prune.significance=0.01]}
