# FILE is buf's strictest category. It protects generated code, the wire format and JSON.
version: v2
breaking:
  use: [FILE]
