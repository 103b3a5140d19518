/* How large subdomains are, unless the user says otherwise. */
#ifndef SUBSTRUCT_SUBDOMAIN_SIZE_H
#define SUBSTRUCT_SUBDOMAIN_SIZE_H

/* Unknowns of a subdomain, with its interface. Smaller ones enlarge the coarse problem; in larger ones the factors cost more per unknown. */
enum { AUTOMATIC_SUBDOMAIN_SIZE = 2500 };

/* An algebraic cut costs iterations, so a MATIS local matrix is left whole up to this size. */
enum { LARGEST_LOCAL_MATRIX = 8 * AUTOMATIC_SUBDOMAIN_SIZE };

#endif
