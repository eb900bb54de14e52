version: v2
lint:
  use: [STANDARD, COMMENTS]
  # Query and QueryStream carry the same messages on purpose.
  ignore_only:
    RPC_REQUEST_RESPONSE_UNIQUE: [orfnet/v1/environment.proto]
    RPC_REQUEST_STANDARD_NAME: [orfnet/v1/environment.proto]
    RPC_RESPONSE_STANDARD_NAME: [orfnet/v1/environment.proto]
breaking:
  use: [FILE]
