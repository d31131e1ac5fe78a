FROM python:3.12-slim

COPY pyproject.toml README.md LICENSE /source/
COPY smlp_graph /source/smlp_graph
COPY cypher /source/cypher
COPY loaders /source/loaders
RUN pip install --no-cache-dir /source \
    && useradd --create-home smlp \
    && install -d -m 1777 /cache \
    && install -d -m 700 -o smlp /state

USER smlp
ENV NUMBA_CACHE_DIR=/cache/numba MPLCONFIGDIR=/cache/matplotlib
WORKDIR /data
# A folder that one --user made is closed to the next, so each has folders of its own.
ENTRYPOINT ["sh", "-c", "u=$(id -u); NUMBA_CACHE_DIR=$NUMBA_CACHE_DIR-$u MPLCONFIGDIR=$MPLCONFIGDIR-$u exec smlp \"$@\"", "smlp"]
CMD ["--help"]
