model: ???                # a directory that train or import wrote
input: ???                # a file, whose suffix names its format, or a folder of files
output: ???               # a file or a folder, as the input is
target: null              # the code of the language to write in the files; null is the model's
encoding: utf-8           # of the glossary, and of a file that neither shows nor declares its own
glossary: null            # a TSV or CSV file of terms and the translations to force
use_memory: true          # false uses no stored or learnt pair
protect: []               # regular expressions, whose matches are copied as they are
split_sentences: true     # false translates each segment as one sentence
mend_words: null          # replace words glued from unrelated pieces; null decides by the language
threads: null             # null uses every core
memory: null              # megabytes for search; null is 120 a thread, or half of a GPU
paged: null               # each batch reads only the rules it can use; null: if a GPU is too small
device: auto              # auto, cpu, cuda, cuda:N or mps
kernels: auto             # auto, or torch for the plain torch versions on a CPU too
plugins: []               # modules or .py files that define your own reordering models

search:                   # null keeps the model's own
  beam: null
  table_limit: null
