"""From a block's samples or counts to the certificate of its key length."""
