# neural_order, whose network also says which translations of each word suit the sentence.
defaults:
  - neural_order
  - _self_

neural_order:
  word_choice: true
  dropout: 0.2
  epochs: 6
