"""The public encoders, decoders and single calls. Each is a thin shell around a machine."""
