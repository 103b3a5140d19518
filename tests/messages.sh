#!/usr/bin/env bash
# The troubleshooting page agrees with the source.
exec python3 tests/messages.py
