"""The variance in closed form. No replicate is drawn here.

Every variance is a sandwich, bread × meat × bread, and the estimators differ in the meat:

==============  ======================  ====================================================
Rows            Population target       Conditional target
==============  ======================  ====================================================
Independent     `sandwich`: HC0 to HC3  `local`: each row's variance among its neighbours
In groups       `clustered`: CR2, CR3   `clustered`: the same, less the pilot's lack of fit
In time         `serial`: cosines       `serial`: the same, less the pilot's lack of fit
==============  ======================  ====================================================

Start at `estimator.estimate_variance`. `satterthwaite` has the degrees of freedom of rows and
groups. `ways` takes one way of dependence through both targets, and `two_way` joins two.
"""
