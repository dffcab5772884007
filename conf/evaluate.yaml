hypothesis: ???
reference: ???            # a file, or several as [one,two]
metrics: [bleu]           # any of bleu, chrf, ter, per, nist, meteor and ribes; or aer for links
tokenize: auto            # by the text; or any of sacreBLEU's, such as 13a, none, char, zh, ja-mecab
lowercase: false
encoding: utf-8
