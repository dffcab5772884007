defaults:
  - _self_
  - experiment: all_methods

test: ???                 # the test set, named as data.train is
test_references: []       # more translations of it
out: ???                  # a folder for the runs and the report; the same command resumes in it
seeds: [1, 2, 3]
only: []                  # the systems to run, the baseline first; [] runs them all
keep_models: false
diagnose: true            # on the dev set: headroom, classifiers' accuracy, order by length
metrics: [bleu, chrf, ter, per, nist, meteor, ribes]
tokenize: auto            # for the metrics, as in evaluate
lowercase: false
