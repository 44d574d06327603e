"""The methods that complete a picture as matrices: the paper's ten, and later ones.

Each is a penalty on one of three schemes, and `algebra` turns a picture into its matrices.

    shrinkage     ADMM on the singular values       tnnr, wnnm, lrqa2, tqlna, qnmf
    bilinear      ADMM on two factors               dn, fn, qdnn, qfnn
    log_factors   proximal steps on two factors     lrmf, qlnf
"""
