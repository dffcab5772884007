method: expected_bleu
rounds: 8                 # of decoding and optimising; 0 leaves the weights untuned
nbest: 100
sharpness: 8.0            # of the softmax over each k-best list
stiffness: 0.02           # the cost of moving the weights in one round
