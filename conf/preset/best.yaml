# @package _global_
# The strongest setup that the corpus's annotations allow.
defaults:
  - override /reordering: [lexicalized, btg, neural_choice, dependency_if_parsed]
  - override /rescore: both_ways

grammar:
  max_phrase: 15

lm:
  order: 6
  lengths: true

search:
  beam: 1000
