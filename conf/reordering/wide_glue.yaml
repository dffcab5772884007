# Glue that may join or swap any two neighbouring spans, for a network to judge.
defaults:
  - swap_glue
  - _self_

swap_glue:
  straight: true
  max_span: 60
