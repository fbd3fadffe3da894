"""The coordinates of penalised terms' effects, in which they are nearly standard normal.

Were the log-likelihood of the effects u quadratic, u'r - u'Hu / 2, then given the coefficients and
the prior precision P, they would be normal with precision Q = H + P and mean Q^-1 r. With Q = L L',

    u = Q^-1 r + L'^-1 z

would make z standard normal, whatever the sds: there is no funnel. That is the transport map of
Osmundsen, Kleppe and Liesenfeld (2021). It is non-centred where H = 0 and centred where H is large,
and it removes the correlation between nested terms. Any H and r give a valid change of variables,
so a poor quadratic costs speed, and leaves the posterior as it is. If the quadratic is exact, z is
independent of all else. The target then leaves it out, and it is drawn afterwards.

`quadratic` holds H and r, and `coupling` decides which elements of H are kept. `mapping` packs the
tables for the compiled code in `transport`, `population` and `cholesky`. `twin` serves PyMC.
"""
