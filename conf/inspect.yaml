model: ???
phrase: null              # source text, with [X] for a hole; null summarises the model
limit: 20                 # rules shown
