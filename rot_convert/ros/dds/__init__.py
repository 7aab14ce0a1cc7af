"""Bytes in and out: subscriptions that follow their publishers, QoS, and the fast path."""
