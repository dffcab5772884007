# @package _global_
# The standard preset's models with a wider beam, and a Transformer that rescores what they find.
defaults:
  - override /reordering: [wide_glue, neural_choice, dependency_if_parsed]
  - override /rescore: transformer

grammar:
  max_phrase: 15

lm:
  order: 6
  lengths: true

search:
  beam: 1000
  narrowing: 0.3
