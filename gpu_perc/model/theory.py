"""The values that theory and the literature give for percolation, by default in two dimensions."""

NU = 4 / 3
# t' = zeta / nu and its error: Grassberger 1999, as equation 2.9 of the paper quotes it.
PUBLISHED_T = (0.9825, 0.0008)
# The bonds of the backbone grow as L to this power (Nolin, Qian, Sun and Zhuang, arXiv 2309.05050).
BACKBONE_DIMENSION = 1.6433331633
# Likewise for a shortest path, with its error (Zhou, Yang, Deng and Ziff, arXiv 1112.3428).
PATH_DIMENSION = (1.13077, 0.00002)
# By the dimension. In three, 1 / nu = 1.1410(15) is from Wang, Zhou, Zhang, Garoni and Deng (arXiv
# 1302.0421), and t / nu from Batrouni, Hansen and Larson (cond-mat/9508041).
NU_IN = {2: (NU, 0.0), 3: (1 / 1.1410, 0.0015 / 1.1410**2)}
T_OVER_NU_IN = {2: PUBLISHED_T, 3: (2.282, 0.005)}
