FROM python:3.11-slim

RUN --mount=target=/src pip install --no-cache-dir --constraint /src/requirements.txt /src
RUN useradd --uid 10001 itsm && install -d -o itsm -g itsm -m 700 /data

USER 10001
ENV ITSM_DATA_DIR=/data
VOLUME /data
EXPOSE 3000
CMD ["itsm", "serve", "--host", "0.0.0.0"]
