// The benchmark's UDP and DNS. A client keeps a window of requests under way, and counts only correct replies.
#define _GNU_SOURCE
#include "load.h"
#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { WINDOW = 32, PAYLOAD_SIZE = 1200, BUFFER_SIZE = 2048, LOSS_MICROSECONDS = 50000 };
enum { DNS_PORT = 53, DNS_HEADER_SIZE = 12, DNS_FLAGS = 2, DNS_ANSWER_COUNT = 7, ADDRESS_SIZE = 4 };
// RFC 1928, section 7, with an IPv4 address.
enum { SOCKS_HEADER_SIZE = 10, SOCKS_PORT_AT = 8 };
// The question's name, type A, class IN, a TTL of 60 s, and 203.0.113.99.
static const unsigned char RECORD[] = {0xc0, DNS_HEADER_SIZE, 0, 1, 0, 1, 0, 0, 0, 60, 0, ADDRESS_SIZE, 203, 0, 113, 99};

// The servers. Each turns a request into its reply in place, and gives the reply's length.

static size_t echo(unsigned char *message, size_t length) {
  (void)message;
  return length;
}

static size_t answer(unsigned char *message, size_t length) {
  message[DNS_FLAGS] |= 0x80;
  message[DNS_ANSWER_COUNT] = 1;
  memcpy(message + length, RECORD, sizeof RECORD);
  return length + sizeof RECORD;
}

// The relay plays the target, so a reply has the same header as its request.
static size_t relay(unsigned char *message, size_t length) {
  bool is_dns = length > SOCKS_HEADER_SIZE && message[SOCKS_PORT_AT] == 0 && message[SOCKS_PORT_AT + 1] == DNS_PORT;
  return is_dns ? SOCKS_HEADER_SIZE + answer(message + SOCKS_HEADER_SIZE, length - SOCKS_HEADER_SIZE) : length;
}

static int server;
static size_t (*respond)(unsigned char *message, size_t length);

static void *reply_for_ever(void *unused) {
  unsigned char message[BUFFER_SIZE + sizeof RECORD];
  for (;;) {
    struct sockaddr_in client;
    socklen_t size = sizeof client;
    ssize_t length = recvfrom(server, message, BUFFER_SIZE, 0, (struct sockaddr *)&client, &size);
    if (length > 0) sendto(server, message, respond(message, length), 0, (struct sockaddr *)&client, size);
  }
  return unused;
}

static void serve_datagrams(size_t (*service)(unsigned char *, size_t)) {
  respond = service;
  server = socket(AF_INET, SOCK_DGRAM, 0);
  if (bind(server, (struct sockaddr *)&endpoint, sizeof endpoint) != 0) die("bind");
  start_thread(reply_for_ever);
}

void serve_echo(void) { serve_datagrams(echo); }
void serve_socks_relay(void) { serve_datagrams(relay); }
void serve_dns(void) { serve_datagrams(answer); }

// The clients

typedef size_t compose_request(unsigned char *into);
typedef bool check_reply(const unsigned char *reply, size_t length);

static int open_connected(void) {
  struct timeval patience = {.tv_usec = LOSS_MICROSECONDS};
  int fd = socket(AF_INET, SOCK_DGRAM, 0);
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  return connect(fd, (struct sockaddr *)&endpoint, sizeof endpoint) == 0 ? fd : -1;
}

// Each reply pays for the next request. After a silence the window counts as lost, and is filled again.
static void exchange(compose_request *compose, check_reply *is_right) {
  unsigned char message[BUFFER_SIZE];
  int fd = open_connected();
  if (fd < 0) return;
  for (int credit = WINDOW;;) {
    for (; credit > 0; credit--) {
      if (send(fd, message, compose(message), 0) < 0) return;
    }
    ssize_t length = recv(fd, message, sizeof message, 0);
    if (length < 0 ? errno != EAGAIN : !is_right(message, length)) return;
    if (length >= 0) progress++;
    credit = length < 0 ? WINDOW : 1;
  }
}

static size_t compose_payload(unsigned char *into) {
  memset(into, 0x5a, PAYLOAD_SIZE);
  return PAYLOAD_SIZE;
}

static bool is_payload(const unsigned char *reply, size_t length) {
  unsigned char sent[PAYLOAD_SIZE];
  return length == compose_payload(sent) && memcmp(reply, sent, length) == 0;
}

// Asks for the address of a name that was never asked for. `suffix` is in the wire format.
static size_t compose_query(unsigned char *into, const char *suffix) {
  static const unsigned char type_and_class[] = {0, 1, 0, 1};
  static atomic_uint asked;
  unsigned serial = asked++;
  const unsigned char header[DNS_HEADER_SIZE] = {serial >> 8, serial, 1, 0, 0, 1};
  memcpy(into, header, sizeof header);
  size_t length = sizeof header + sprintf((char *)into + sizeof header, "\017n%06x%08x%s", getpid(), serial, suffix) + 1;
  memcpy(into + length, type_and_class, sizeof type_and_class);
  return length + sizeof type_and_class;
}

static size_t compose_proxied_query(unsigned char *into) { return compose_query(into, "\004test"); }
// These names are among Culvert's exclusions.
static size_t compose_local_query(unsigned char *into) { return compose_query(into, "\005local"); }

static bool has_address(const unsigned char *reply, size_t length) {
  return length > DNS_HEADER_SIZE + sizeof RECORD && reply[DNS_ANSWER_COUNT] == 1;
}

static bool is_real_answer(const unsigned char *reply, size_t length) {
  const unsigned char *real = RECORD + sizeof RECORD - ADDRESS_SIZE;
  return has_address(reply, length) && memcmp(reply + length - ADDRESS_SIZE, real, ADDRESS_SIZE) == 0;
}

static bool is_placeholder(const unsigned char *reply, size_t length) {
  return has_address(reply, length) && !is_real_answer(reply, length);
}

void echo_datagrams(int unused) {
  (void)unused;
  exchange(compose_payload, is_payload);
}

void ask_for_placeholders(int unused) {
  (void)unused;
  exchange(compose_proxied_query, is_placeholder);
}

void ask_for_real_answers(int unused) {
  (void)unused;
  exchange(compose_local_query, is_real_answer);
}

// As the C library asks: one query at a time, each from a socket of its own. A lost one is not counted.
void look_up_names(int unused) {
  (void)unused;
  unsigned char message[BUFFER_SIZE];
  for (int fd; (fd = open_connected()) >= 0; close(fd)) {
    if (send(fd, message, compose_local_query(message), 0) < 0) return;
    ssize_t length = recv(fd, message, sizeof message, 0);
    if (length < 0 ? errno != EAGAIN : !is_real_answer(message, length)) return;
    if (length >= 0) progress++;
  }
}
