model: ???
phrase: null              # source text, with [X] for a hole; null summarises the model
limit: 20                 # rules shown
plugins: []               # modules or .py files that define your own reordering models
