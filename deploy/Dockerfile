# From the root of the checkout: docker build -f deploy/Dockerfile -t trimtab .

FROM python:3.11-slim AS build
COPY . /src
# compose.ca.yaml gives the secret, on a network with its own certificate authority.
RUN --mount=type=secret,id=ca_bundle \
    if [ -s /run/secrets/ca_bundle ]; then export PIP_CERT=/run/secrets/ca_bundle; fi \
    && python -m venv /opt/trimtab \
    && /opt/trimtab/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src

FROM python:3.11-slim
COPY --from=build /opt/trimtab /opt/trimtab
RUN useradd --uid 1000 --create-home trimtab \
    && install -d -o trimtab -g trimtab /workspace
# The program's folder is root's, so compiled kernels are kept in the workspace.
ENV PATH=/opt/trimtab/bin:$PATH \
    NUMBA_CACHE_DIR=/workspace/.trimtab/kernels \
    PYTHONUNBUFFERED=1
USER 1000:1000
WORKDIR /workspace
EXPOSE 4200
ENTRYPOINT ["trimtab"]
CMD ["serve"]
