"""Small tools that know nothing of the model: files, messages, checks, threads, workers and table reading."""
