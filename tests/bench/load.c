// A bounded load of NTP requests on loopback, and what it cost the server.
//
//   load PORT PID SECONDS IN_FLIGHT CLIENTS SIZE < requests
//
// Standard input holds requests of SIZE bytes, the nth with n + 1 in the low word of its transmit
// field; they are sent in turn, from CLIENTS addresses of 127/8. A reply counts if it is as long as
// its request, is no kiss, and answers one that is in flight. On loopback a reply arrives as it is
// sent, so its kernel arrival time less its transmit field is the error of the server's stamp.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <poll.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define GROUP 64
#define MAX_SIZE 1280
#define MAX_REQUESTS 65536
// Errors are counted in bins of 10 ns, from -1 ms to 9 ms.
#define BINS 1000000
#define ZERO_BIN 100000

static uint8_t *requests;
static size_t size, request_count;
static bool in_flight[MAX_REQUESTS];
static long errors[BINS], sizes[BINS], good, bad;

struct envelope {
  struct iovec data;
  _Alignas(struct cmsghdr) uint8_t control[64];
};

static double read_clock(clockid_t id) {
  struct timespec now = {0};
  clock_gettime(id, &now);
  return now.tv_sec + now.tv_nsec / 1e9;
}

static uint32_t word(const uint8_t *at) {
  return (uint32_t)at[0] << 24 | at[1] << 16 | at[2] << 8 | at[3];
}

static int send_group(int socket, struct sockaddr_in *server, int count, uint32_t clients) {
  static uint64_t serial;
  struct mmsghdr messages[GROUP] = {0};
  struct envelope envelopes[GROUP] = {0};
  for (int i = 0; i < count; i++, serial++) {
    struct msghdr *message = &messages[i].msg_hdr;
    size_t index = serial % request_count;
    in_flight[index] = true;
    envelopes[i].data = (struct iovec){requests + index * size, size};
    message->msg_name = server;
    message->msg_namelen = sizeof *server;
    message->msg_iov = &envelopes[i].data;
    message->msg_iovlen = 1;
    message->msg_control = envelopes[i].control;
    message->msg_controllen = CMSG_SPACE(sizeof(struct in_pktinfo));
    struct cmsghdr *control = CMSG_FIRSTHDR(message);
    control->cmsg_level = IPPROTO_IP;
    control->cmsg_type = IP_PKTINFO;
    control->cmsg_len = CMSG_LEN(sizeof(struct in_pktinfo));
    uint32_t client = (serial * 0x9e3779b97f4a7c15 >> 32) % clients;
    ((struct in_pktinfo *)CMSG_DATA(control))->ipi_spec_dst.s_addr = htonl(0x7f400000 + client);
  }
  int sent = sendmmsg(socket, messages, count, 0);
  return sent > 0 ? sent : 0;
}

static void judge(const uint8_t *reply, size_t length, const struct timespec *arrival) {
  uint32_t index = word(reply + 28) - 1;
  if (length != size || (reply[0] & 7) != 4 || reply[1] == 0 || index >= request_count ||
      !in_flight[index]) {
    bad++;
    return;
  }
  in_flight[index] = false;
  good++;
  int32_t seconds = (uint32_t)(arrival->tv_sec + 2208988800) - word(reply + 40);
  long tens = (seconds * 1e9 + arrival->tv_nsec - word(reply + 44) / 4.294967296) / 10;
  errors[tens < -ZERO_BIN ? 0 : tens >= BINS - ZERO_BIN ? BINS - 1 : tens + ZERO_BIN]++;
  sizes[labs(tens) < BINS ? labs(tens) : BINS - 1]++;
}

static int receive_group(int socket) {
  static uint8_t replies[GROUP][MAX_SIZE];
  struct mmsghdr messages[GROUP] = {0};
  struct envelope envelopes[GROUP];
  for (int i = 0; i < GROUP; i++) {
    envelopes[i].data = (struct iovec){replies[i], MAX_SIZE};
    messages[i].msg_hdr.msg_iov = &envelopes[i].data;
    messages[i].msg_hdr.msg_iovlen = 1;
    messages[i].msg_hdr.msg_control = envelopes[i].control;
    messages[i].msg_hdr.msg_controllen = sizeof envelopes[i].control;
  }
  int count = recvmmsg(socket, messages, GROUP, MSG_DONTWAIT, NULL);
  for (int i = 0; i < count; i++) {
    judge(replies[i], messages[i].msg_len, (void *)CMSG_DATA(CMSG_FIRSTHDR(&messages[i].msg_hdr)));
  }
  return count > 0 ? count : 0;
}

static double quantile_microseconds(const long *bins, long zero, double share) {
  long bin = 0;
  for (long seen = bins[0]; seen < share * good && bin < BINS - 1;) seen += bins[++bin];
  return (bin - zero) / 100.0;
}

int main(int argc, char **argv) {
  clockid_t server_clock;
  if (argc != 7 || clock_getcpuclockid(atoi(argv[2]), &server_clock) != 0) return 2;
  struct sockaddr_in server = {.sin_family = AF_INET, .sin_port = htons(atoi(argv[1]))};
  server.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  double duration = atof(argv[3]);
  int window = atoi(argv[4]), clients = atoi(argv[5]), yes = 1, room = 1 << 22;
  size = atoi(argv[6]);
  if (duration > 60 || clients < 1 || clients > 1 << 22 || size < 48 || size > MAX_SIZE) return 2;
  requests = malloc(size * MAX_REQUESTS);
  request_count = fread(requests, size, MAX_REQUESTS, stdin);
  if (request_count <= (size_t)window) return 2;

  int udp = socket(AF_INET, SOCK_DGRAM, 0);
  setsockopt(udp, SOL_SOCKET, SO_TIMESTAMPNS, &yes, sizeof yes);
  setsockopt(udp, SOL_SOCKET, SO_RCVBUF, &room, sizeof room);
  double began = read_clock(CLOCK_MONOTONIC), cpu_before = read_clock(server_clock), took = 0;
  for (int waiting = 0; took < duration; took = read_clock(CLOCK_MONOTONIC) - began) {
    for (int sent = 1; sent && waiting < window; waiting += sent) {
      sent = send_group(udp, &server, window - waiting > GROUP ? GROUP : window - waiting, clients);
    }
    struct pollfd readable = {.fd = udp, .events = POLLIN};
    waiting = poll(&readable, 1, 50) == 1 ? waiting - receive_group(udp) : 0;
    if (waiting < 0) waiting = 0;
  }
  double cpu = read_clock(server_clock) - cpu_before;
  printf("{\"good\":%ld,\"bad\":%ld,\"perSecond\":%.0f,\"perCpuSecond\":%.0f,", good, bad,
         good / took, cpu > 0 ? good / cpu : 0);
  printf("\"errorMedian\":%.2f,\"errorP99\":%.2f,\"lagP01\":%.2f,\"lagMedian\":%.2f}\n",
         quantile_microseconds(sizes, 0, 0.5), quantile_microseconds(sizes, 0, 0.99),
         quantile_microseconds(errors, ZERO_BIN, 0.01), quantile_microseconds(errors, ZERO_BIN, 0.5));
  return 0;
}
