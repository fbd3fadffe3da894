"""Gibbs samplers. Each is a compiled sweep for one form of data augmentation."""
