method: mert
metric: auto              # bleu, chrf, or mix for their mean; auto chooses by the dev set
rounds: 12                # of decoding and optimising; 0 leaves the weights untuned
nbest: 100
starts: 6                 # points to climb from in each round
