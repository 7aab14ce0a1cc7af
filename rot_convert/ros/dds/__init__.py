"""Moves serialised messages in and out: subscriptions that adapt to their publishers, QoS, and the fast path."""
