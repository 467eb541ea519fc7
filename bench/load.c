// The benchmark's traffic, in C so that the tunnel is the limit.
//
//   load serve ADDRESS PORT plain|socks     answers over TCP and UDP; as a SOCKS5 server it plays the target itself
//   load serve ADDRESS PORT dns             answers every query with one address
//   load MODE ADDRESS PORT SECONDS STREAMS  prints the rate a second of one mode, then how many streams failed
//   load latency ADDRESS PORT SECONDS       prints the 99th percentile of a round trip, in microseconds
//   load hold ADDRESS PORT COUNT            opens that many connections, says so, and waits to be stopped
//
// A client's first byte names the service that it wants. Rates are taken after a warm-up, when the buffers on the
// way are full, so bytes that only sit in a buffer do not count.
#define _GNU_SOURCE
#include "load.h"
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { SINK = 's', SOURCE = 'g', ECHO = 'e', ANSWER_ONCE = 'a' };
enum { BLOCK_SIZE = 256 * 1024, STACK_SIZE = 128 * 1024, RETRY_MICROSECONDS = 2000 };
static const double WARM_UP_SHARE = 0.2;

struct sockaddr_in endpoint;
static char outgoing[BLOCK_SIZE], incoming[BLOCK_SIZE];

void die(const char *what) {
  perror(what);
  exit(1);
}

static double clock_seconds(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec * 1e-9;
}

void start_thread(void *(*body)(void *)) {
  pthread_attr_t attributes;
  pthread_t thread;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, STACK_SIZE);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  if (pthread_create(&thread, &attributes, body, NULL) != 0) die("pthread_create");
  pthread_attr_destroy(&attributes);
}

static int open_socket(void) {
  int on = 1, fd = socket(AF_INET, SOCK_STREAM, 0);
  if (fd < 0) die("socket");
  setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  return fd;
}

static bool receive_all(int fd, void *into, ssize_t length) { return recv(fd, into, length, MSG_WAITALL) == length; }
static bool send_all(int fd, const void *from, ssize_t length) { return send(fd, from, length, 0) == length; }

// The server

static int listener;
static bool speaks_socks;
static atomic_int idle_workers;

// RFC 1928: no login is asked for, and any request succeeds. The UDP relay has the server's own address and port.
// Asked to connect to its own port, the server plays the next hop of a chain.
static bool accept_socks_request(int fd) {
  enum { CONNECT = 1, IPV4 = 1, NAME = 3, PORT_SIZE = 2 };
  static const unsigned char no_login[] = {5, 0};
  struct { unsigned char head[4]; in_addr_t address; in_port_t port; } __attribute__((packed))
  succeeded = {{5, 0, 0, IPV4}, endpoint.sin_addr.s_addr, endpoint.sin_port};
  struct { unsigned char version, method_count; } hello;
  struct { unsigned char version, command, reserved, address_type, first_address_byte; } request;
  unsigned char skipped[255 + PORT_SIZE];

  if (!receive_all(fd, &hello, sizeof hello) || !receive_all(fd, skipped, hello.method_count)) return false;
  if (!send_all(fd, no_login, sizeof no_login) || !receive_all(fd, &request, sizeof request)) return false;
  int address_left = request.address_type == NAME ? request.first_address_byte : request.address_type == IPV4 ? 3 : 15;
  if (!receive_all(fd, skipped, address_left + PORT_SIZE) || !send_all(fd, &succeeded, sizeof succeeded)) return false;
  bool is_hop = request.command == CONNECT && memcmp(skipped + address_left, &endpoint.sin_port, PORT_SIZE) == 0;
  return !is_hop || accept_socks_request(fd);
}

static void serve_client(int fd) {
  char byte;
  if ((speaks_socks && !accept_socks_request(fd)) || !receive_all(fd, &byte, 1)) return;
  switch (byte) {
    case SINK:
      while (recv(fd, incoming, BLOCK_SIZE, 0) > 0) continue;
      break;
    case SOURCE:
      while (send_all(fd, outgoing, BLOCK_SIZE)) continue;
      break;
    case ECHO:
      while (send_all(fd, &byte, 1) && receive_all(fd, &byte, 1)) continue;
      break;
    case ANSWER_ONCE:
      send_all(fd, &byte, 1);
      break;
  }
}

// Workers are kept, and one is always waiting, so that a connection does not pay for a thread.
static void *work(void *unused) {
  for (;;) {
    idle_workers++;
    int fd = accept(listener, NULL, NULL);
    bool was_last = --idle_workers == 0;
    if (fd < 0) continue;
    if (was_last) start_thread(work);
    serve_client(fd);
    close(fd);
  }
  return unused;
}

static void serve(const char *service) {
  speaks_socks = strcmp(service, "socks") == 0;
  (speaks_socks ? serve_socks_relay : strcmp(service, "dns") == 0 ? serve_dns : serve_echo)();
  listener = open_socket();
  if (bind(listener, (struct sockaddr *)&endpoint, sizeof endpoint) != 0) die("bind");
  if (listen(listener, SOMAXCONN) != 0) die("listen");
  puts("listening");
  fflush(stdout);
  work(NULL);
}

// The clients. Each counts its work in `progress`, and returns only when it fails.

atomic_long progress;
static atomic_long failures;

static bool request_service(int fd, char service) {
  return connect(fd, (struct sockaddr *)&endpoint, sizeof endpoint) == 0 && send_all(fd, &service, 1);
}

static void upload(int fd) {
  if (!request_service(fd, SINK)) return;
  while (send_all(fd, outgoing, BLOCK_SIZE)) progress += BLOCK_SIZE;
}

static void download(int fd) {
  if (!request_service(fd, SOURCE)) return;
  for (ssize_t length; (length = recv(fd, incoming, BLOCK_SIZE, 0)) > 0;) progress += length;
}

static void round_trips(int fd) {
  char byte;
  if (!request_service(fd, ECHO)) return;
  while (receive_all(fd, &byte, 1) && send_all(fd, &byte, 1)) progress++;
}

// Connect, ask, get the answer, see the end.
static bool converse_once(void) {
  char byte;
  int fd = open_socket();
  bool whole = request_service(fd, ANSWER_ONCE) && receive_all(fd, &byte, 1) && recv(fd, &byte, 1, 0) == 0;
  close(fd);
  return whole;
}

static void connections(int unused) {
  (void)unused;
  while (converse_once()) progress++;
}

static const struct mode {
  const char *name;
  void (*run)(int fd);
} MODES[] = {
    {"up", upload},
    {"down", download},
    {"round-trips", round_trips},
    {"connections", connections},
    {"udp", echo_datagrams},
    {"dns-placeholders", ask_for_placeholders},
    {"dns-forwarded", ask_for_real_answers},
    {"dns-lookups", look_up_names},
};

static const struct mode *mode;

static void *run_stream(void *unused) {
  // A reset at exit, or the unsent bytes would drain into the next measurement.
  struct linger reset = {.l_onoff = 1, .l_linger = 0};
  int fd = open_socket();
  setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  mode->run(fd);
  failures++;
  return unused;
}

static void measure(double seconds, int streams) {
  while (streams-- > 0) start_thread(run_stream);
  usleep(seconds * WARM_UP_SHARE * 1e6);
  double start = clock_seconds();
  long before = progress;
  usleep(seconds * 1e6);
  long done = progress - before;
  printf("%f %ld\n", done / (clock_seconds() - start), (long)failures);
}

// Mode "await": says that it is trying, then returns once the target answers. Attempts are short, because a SYN that
// is lost while the routes change would otherwise be repeated only after a second.
static bool await_target(double seconds) {
  struct timeval patience = {.tv_usec = 50000};
  puts("trying");
  fflush(stdout);
  for (double end = clock_seconds() + seconds; clock_seconds() < end; usleep(RETRY_MICROSECONDS)) {
    char byte;
    int fd = open_socket();
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    bool answered = request_service(fd, ANSWER_ONCE) && receive_all(fd, &byte, 1);
    close(fd);
    if (answered) return true;
  }
  return false;
}

static bool print_latency(double seconds) {
  enum { STEP_MICROSECONDS = 10, STEPS = 100000 };
  static long counts[STEPS];
  long total = 0;
  char byte;
  int fd = open_socket();
  if (!request_service(fd, ECHO) || !receive_all(fd, &byte, 1)) return false;
  for (double now = clock_seconds(), end = now + seconds; now < end; total++) {
    double start = now;
    if (!send_all(fd, &byte, 1) || !receive_all(fd, &byte, 1)) return false;
    now = clock_seconds();
    long step = (now - start) * 1e6 / STEP_MICROSECONDS;
    counts[step < STEPS ? step : STEPS - 1]++;
  }
  int step = 0;
  for (long seen = 0; seen < total * 0.99; step++) seen += counts[step];
  return printf("%d\n", step * STEP_MICROSECONDS) > 0;
}

static void hold(int count) {
  struct linger reset = {.l_onoff = 1, .l_linger = 0};
  for (char byte; count > 0; count--) {
    int fd = open_socket();
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    if (!request_service(fd, ECHO) || !receive_all(fd, &byte, 1)) die("hold");
  }
  puts("holding");
  fflush(stdout);
  pause();
}

static int usage(void) {
  fputs("usage: load serve ADDRESS PORT plain|socks|dns, or load MODE ADDRESS PORT SECONDS STREAMS\n", stderr);
  return 2;
}

int main(int count, char **args) {
  if (count < 5 || inet_pton(AF_INET, args[2], &endpoint.sin_addr) != 1) return usage();
  endpoint.sin_family = AF_INET;
  endpoint.sin_port = htons(atoi(args[3]));
  signal(SIGPIPE, SIG_IGN);
  // Untouched memory is one shared page of zeros, which is cheaper to copy than real data.
  memset(outgoing, 0x5a, BLOCK_SIZE);

  if (strcmp(args[1], "await") == 0) return await_target(atof(args[4])) ? 0 : 1;
  if (strcmp(args[1], "latency") == 0) return print_latency(atof(args[4])) ? 0 : 1;
  if (strcmp(args[1], "hold") == 0) hold(atoi(args[4]));
  if (strcmp(args[1], "serve") == 0) serve(args[4]);
  for (size_t index = 0; index < sizeof MODES / sizeof *MODES; index++) {
    if (strcmp(args[1], MODES[index].name) == 0) mode = &MODES[index];
  }
  if (mode == NULL || count < 6) return usage();
  measure(atof(args[4]), atoi(args[5]));
  return 0;
}
