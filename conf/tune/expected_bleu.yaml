method: expected_bleu
metric: auto              # bleu, chrf, or mix for their mean; auto chooses by the dev set
rounds: 5                 # of decoding and optimising; 0 leaves the weights untuned
nbest: 100
sharpness: 12.0           # of the softmax over each k-best list
stiffness: 0.1            # the cost of moving the weights in one round
prior: 60.0               # the cost of leaving the first weights, shared among the dev sentences
