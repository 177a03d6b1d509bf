# Serves time with no privilege: it keeps a software clock, and leaves the host's alone.
ARG BUILDER=docker.io/library/node:20-bookworm-slim
ARG BASE=docker.io/library/debian:bookworm-slim

FROM $BUILDER AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && node_modules/.bin/deno task tree

FROM $BASE
RUN apt-get update && \
    apt-get install -y --no-install-recommends ca-certificates libseccomp2 libssl3 && \
    rm -rf /var/lib/apt/lists/* && \
    install -d -o 65534 -g 65534 /var/lib/ntpd-ts && \
    for name in ntpd ntpq ntp-wait sntp; do ln -s /usr/lib/ntpd-ts/bin/ntpd /usr/local/bin/$name; done
COPY --from=build /source/dist/tree /usr/lib/ntpd-ts
COPY packaging/container.conf /etc/ntp.conf
ENV DENO_DIR=/proc/none
USER 65534:65534
VOLUME /var/lib/ntpd-ts
EXPOSE 1123/udp
ENTRYPOINT ["ntpd", "-n", "-g", "--no-clock-control", "--seccomp"]
