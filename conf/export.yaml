model: ???
format: arpa
output: ???               # compressed if it ends in .gz, .bz2 or .xz
feature: LanguageModel    # which of the model's language models
