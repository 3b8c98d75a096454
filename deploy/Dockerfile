# From the project's root:  docker build -f deploy/Dockerfile -t robustmax .
FROM python:3.11-slim AS build
COPY pyproject.toml README.md LICENSE /source/
COPY robustmax_dist /source/robustmax_dist
COPY actors/robustmax_actors /source/actors/robustmax_actors
# KubeRay's health checks need the agent that comes with ray[default]. The version is kuberay.yaml's.
RUN python -m venv /opt/robustmax \
    && /opt/robustmax/bin/pip install --no-cache-dir "/source[model]" "ray[default]==2.61.0"

FROM python:3.11-slim
# Those checks call wget. KubeRay starts Ray in a login shell, which resets PATH: hence the links.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends wget \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home robustmax \
    && install --directory --owner 10001 /data /keys \
    && ln -s /opt/robustmax/bin/ray /opt/robustmax/bin/robustmax /usr/local/bin/
COPY --from=build /opt/robustmax /opt/robustmax
USER 10001
WORKDIR /data
ENTRYPOINT ["robustmax"]
CMD ["--help"]
