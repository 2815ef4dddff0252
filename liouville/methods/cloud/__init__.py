"""A density as a cloud: narrow blobs that start at quadrature nodes, each carried in legs."""
