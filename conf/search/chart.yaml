method: chart
beam: 200                 # candidates scored in a cell on the best path; 0 searches everything
table_limit: 0            # rules kept for each source side; 0 keeps all
