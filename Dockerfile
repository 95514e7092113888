FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --ignore-scripts

FROM node:24-bookworm-slim
ENV NODE_ENV=production RACEWAY_BRIDGE_HOST=0.0.0.0 RACEWAY_BRIDGE_DATA_DIR=/data
# Where the Collector's images look, so that a mounted config is found. Without one the default config is used.
ENV RACEWAY_BRIDGE_CONFIG_PATHS=/etc/otelcol-contrib/config.yaml:/etc/otelcol/config.yaml:/etc/otelcol-k8s/config.yaml:/etc/otel/config.yaml
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY --from=build /app/proto proto
COPY --from=build /app/config config
COPY --from=build /app/python python
RUN install -d -o node -g node -m 700 /data && ln -s /app/dist/cli/main.js /usr/local/bin/raceway-bridge
# By number, so that Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /data
EXPOSE 4317 4318 4380 8889
ENTRYPOINT ["raceway-bridge"]
