train: ???                # PREFIX of PREFIX.SOURCE and PREFIX.TARGET; a file such as TSV, XLSX, JSONL, TMX, XLIFF or PO; a folder, glob or zip; or [one,two]
dev: null                 # the same for tuning; null splits some training pairs off
source: null              # the source files' suffix, or its language in one file, such as ja
target: null
columns: null             # of one file: the source's and the target's, as [1,0] or by heading
header: null              # whether its first row is one; null guesses
encoding: utf-8
tokenize: sentencepiece   # none for text that has spaces between its tokens already
pieces: null              # the most SentencePiece pieces for a language; null goes by its amount of text
max_length: 100           # training pairs with more tokens on a side are skipped
dictionary: []            # word lists to learn from, in any of train's formats
keep_copies: false        # learn from rows whose two sides are the same
keep_pairs: true          # the model holds its training pairs, and gives their translations back
unescape: false           # undo Moses's escapes, such as &apos;
alignment: null           # a file of lines like 0-0 1-2, instead of the built-in aligner
learn_dev: false          # after tuning, train again on the dev pairs too, and keep the weights
dev_references: []        # more translations of the dev set
train_annotations: null   # CoNLL-U, tags or trees; null looks beside the source file
dev_annotations: null
tag_column: xpos          # upos or xpos; where one is empty, the other is read
word_classes: 50          # how many to induce when there are no tags
