# For listen({ tls: { key, cert, ca, requestCert: true } }). Put the three files beside this one;
# leave out cert_file and key_file if the server asks for no client certificate.
scrape_configs:
  - job_name: shop
    scheme: https
    tls_config:
      ca_file: ca.pem
      cert_file: client.pem
      key_file: client-key.pem
    static_configs:
      - targets: ['localhost:9464']
