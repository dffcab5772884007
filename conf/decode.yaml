model: ???                # a directory that train or import wrote
input: null               # null reads standard input
output: null              # null writes standard output
annotations: null         # CoNLL-U, tags or trees; null looks beside the input
glossary: null            # a TSV or CSV file of terms and the translations to force
use_memory: true          # false uses no stored or learnt pair
protect: []               # regular expressions, whose matches are copied as they are
split_sentences: true     # false translates each line as one sentence
mend_words: null          # replace words glued from unrelated pieces; null decides by the language
encoding: utf-8           # of the input and the glossary; the output is UTF-8
format: text              # text, nbest or jsonl
nbest: 1                  # distinct translations of each line, for nbest and jsonl
details: []               # for jsonl: any of alignment, derivation and match
report: null              # a JSON file for timings and rule statistics
threads: null             # null uses every core
memory: null              # megabytes for search; null is 120 a thread, or half of a GPU
paged: null               # each batch reads only the rules it can use; null: if a GPU is too small
cluster: null             # a Dask scheduler's address, or local to start workers here
device: auto              # auto, cpu, cuda, cuda:N or mps
kernels: auto             # auto, or torch for the plain torch versions on a CPU too
plugins: []               # modules or .py files that define your own reordering models

search:                   # null keeps the model's own
  beam: null
  table_limit: null
