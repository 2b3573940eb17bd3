"""The two stages of a live fleet under the timed model, each at its own pace."""
