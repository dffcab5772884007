method: chart
beam: 200                 # candidates scored in a cell on the best path; 0 searches everything
table_limit: 0            # rules kept for each source side; 0 keeps all
narrowing: 0.0            # in a sentence of n times 8 words, beams shrink n ** narrowing times as fast
