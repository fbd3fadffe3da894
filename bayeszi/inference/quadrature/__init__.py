"""The posterior of up to three parameters by quadrature: the reference for every sampler."""
