FROM python:3.11.14-slim-bookworm@sha256:65a93d69fa75478d554f4ad27c85c1e69fa184956261b4301ebaf6dbb0a3543d AS base

FROM base AS build
WORKDIR /src
RUN python -m venv /opt/potline
# The dependencies have a layer of their own, which a change of Potline's code leaves alone.
COPY deploy/constraints.txt ./
RUN /opt/potline/bin/pip install --no-cache-dir --no-deps --requirement constraints.txt
COPY . ./
RUN /opt/potline/bin/pip install --no-cache-dir --no-deps . && /opt/potline/bin/pip check && chmod -R a+rX /opt/potline

FROM base
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/potline --shell /usr/sbin/nologin potline
COPY --from=build /opt/potline /opt/potline
ENV PATH=/opt/potline/bin:$PATH PYTHONUNBUFFERED=1 POTLINE_PLANT=/etc/potline/plant.toml
USER 10001:10001
WORKDIR /var/lib/potline
EXPOSE 8000 8001
CMD ["potline", "serve"]
