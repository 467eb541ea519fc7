// What load.c, which has TCP and the command line, shares with datagrams.c.
#include <netinet/in.h>
#include <stdatomic.h>

extern struct sockaddr_in endpoint;
extern atomic_long progress;

void die(const char *what);
void start_thread(void *(*body)(void *));

// Servers. Each binds to the endpoint's address, and then runs in a thread of its own.
void serve_echo(void);
void serve_socks_relay(void);
void serve_dns(void);

// Clients. They make their own sockets, and return only when they fail.
void echo_datagrams(int unused);
void ask_for_placeholders(int unused);
void ask_for_real_answers(int unused);
void look_up_names(int unused);
