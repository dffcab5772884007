train: ???                # PREFIX of the files PREFIX.SOURCE and PREFIX.TARGET
dev: null                 # the same for tuning; null splits some training pairs off
source: ???               # the suffix of the source files, such as ja
target: ???
encoding: utf-8
tokenize: sentencepiece   # none for text that has spaces between its tokens already
pieces: 4000              # SentencePiece pieces for each language, besides single characters
max_length: 100           # training pairs with more tokens on a side are skipped
alignment: null           # a file of lines like 0-0 1-2, instead of the built-in aligner
dev_references: []        # more translations of the dev set
train_annotations: null   # CoNLL-U or tags; null looks beside the source file
dev_annotations: null
tag_column: xpos          # upos or xpos; where one is empty, the other is read
word_classes: 50          # how many to induce when there are no tags
