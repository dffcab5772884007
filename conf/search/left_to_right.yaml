# @package _global_
defaults:
  - /anchors@search.pos: any
  - _self_

search:
  method: left_to_right
  beam: 400               # candidates scored for each number of words covered; 0 searches everything
  table_limit: 20         # translations kept for each source phrase; 0 keeps all
  modules: [distortion]   # any of skip, distortion, hiero, pos and parse; [] is monotone
  orientation: false      # each phrase pair's monotone, swap and discontinuous probabilities
  skip:
    words: 4              # that may be waiting at once
    window: 8             # words that may be translated while one waits
  distortion:
    limit: 6
  hiero:
    max_span: 15          # source words that one rule may cover
    min_count: 2          # of a source side
    monotone: false       # also propose the orders that move nothing
  pos:
    max_symbols: 4        # tags, words and variables in a pattern
    max_span: 15
    min_count: 5
    monotone: false
  parse:
    rules: [chinese, head_final]  # those two ship with the package; any other name is a file
    reordered: 0.9        # the probability of a rule's order; the source's order has the rest

grammar:
  max_holes: 0
  max_symbols: 7
