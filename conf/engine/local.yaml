# One run at a time, in the calling process.
name: local
