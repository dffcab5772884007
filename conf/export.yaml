model: ???
format: ???               # moses, cdec, or arpa for the language models alone
out: ???                  # a new folder
plugins: []               # modules or .py files that define your own reordering models
