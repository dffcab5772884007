model: ???
format: ???               # moses, cdec, or arpa for the language models alone
out: ???                  # a new folder
