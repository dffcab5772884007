"""All that is kept only to open the models of earlier releases. docs/formats.md lists them."""
