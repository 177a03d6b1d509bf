/** Where the configuration is looked for, in order. Apart from the parser, so that `ntpq` starts fast. */

export const DEFAULT_CONFIG_PATHS: readonly string[] = ["/etc/ntp.conf", "/etc/ntpsec/ntp.conf"];
