"""Networks, embeddings and the rules that bind them. Everything else in `cana` builds on this."""
