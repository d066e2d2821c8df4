# From the repository's root: docker build -f docker/Dockerfile -t ockg .
ARG BASE=python:3.11-slim
FROM $BASE AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY detector detector
COPY pipeline pipeline
COPY topics topics
ARG EXTRAS=""
RUN python -m venv --without-pip /opt/ockg \
    && pip --python /opt/ockg/bin/python install --no-cache-dir -c constraints.txt ".${EXTRAS:+[$EXTRAS]}"
# The libraries' own tests, headers, notebook widgets and network services.
WORKDIR /opt/ockg/lib/python3.11/site-packages
RUN find . -type d -name tests -prune -exec rm -r {} + \
    && rm -rf pyarrow/include pyarrow/*flight* \
        plotly/labextension plotly/package_data/widgetbundle.js /opt/ockg/share

FROM $BASE
RUN useradd --uid 10001 --no-create-home --home-dir /data ockg \
    && install -d -o ockg -g ockg /data /var/cache/ockg
COPY --from=build /opt/ockg /opt/ockg
# Probes and Prometheus come from outside the container, so loopback would hide the endpoints.
ENV PATH=/opt/ockg/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/ockg \
    OCKG_WORKER__HTTP_HOST=0.0.0.0 \
    OCKG_WORKER__HTTP_PORT=9464 \
    OCKG_NOTIFY__HTTP_HOST=0.0.0.0 \
    OCKG_NOTIFY__HTTP_PORT=9564
USER 10001
WORKDIR /data
EXPOSE 9464 9564
ENTRYPOINT ["ockg"]
CMD ["run", "--config", "/etc/ockg/ockg.toml"]
