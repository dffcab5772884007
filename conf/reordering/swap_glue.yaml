swap_glue:
  straight: false         # straight glue on X as well as inverted
  max_span: 20            # source words that glue on X may cover; 0 for any number
