model: ???                # a directory, or several as [one,two] to set them side by side
input: ???
output: ???               # the HTML file to write
annotations: null         # CoNLL-U, tags or trees; null looks beside the input
glossary: null
encoding: utf-8
nbest: 6                  # translations shown for each line
limit: 200                # lines shown
plugins: []               # modules or .py files that define your own reordering models
